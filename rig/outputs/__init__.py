"""Where results go: files, the live page, InfluxDB and notifications."""
