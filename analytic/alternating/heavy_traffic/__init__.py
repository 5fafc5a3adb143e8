"""The heavy-traffic limit (Devos 2022, chapter 5), and the systems that approach it."""
