"""Sparkplug B, the MQTT payload of many gateways and PLCs: its messages, and the state of a node."""
