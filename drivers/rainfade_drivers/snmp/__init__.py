"""Radios, and anything else that gives its values over SNMP."""
