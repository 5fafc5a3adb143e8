"""Two discrete-time queues with randomly alternating service (Devos 2022)."""
