"""Link times to 10-minute moments, and the watermark that closes their bins."""
