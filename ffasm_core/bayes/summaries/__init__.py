"""What is reported. All of it is a function of the stored draws."""
