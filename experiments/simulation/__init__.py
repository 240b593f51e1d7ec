"""One replication: generate the data, run the methods, and score them."""
