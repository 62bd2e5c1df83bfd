"""What is kept and sent once an alarm is raised: the log, clips and the webhook."""
