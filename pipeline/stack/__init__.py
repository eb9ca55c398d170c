"""Everything on one machine: the embedded servers, and a process for each role."""
