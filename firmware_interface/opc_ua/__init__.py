"""The client side of OPC UA, on asyncua: sessions, values and browsing."""
