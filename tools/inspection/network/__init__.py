"""From a captured frame, through any tunnels, to datagrams and the ordered octets of TCP."""
