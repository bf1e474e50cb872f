"""`tls://`: mutual TLS around a stream, on either clock (SUBSET-037-3 6.3.3).

Versions, suites and certificates are left to SUBSET-146, which was not available. Those here are our choice.
"""
