"""The formats that hetpf writes and reads again. Each carries a version."""
