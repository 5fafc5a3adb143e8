"""Tail asymptotics (Devos 2022, chapter 3), and exact far-tail values to check them by."""
