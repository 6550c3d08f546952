"""Gateways that let a programmable logic controller (PLC) close loops on a plant."""
