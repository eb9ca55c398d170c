"""The PostgreSQL side of each role: the only place that speaks SQL."""
