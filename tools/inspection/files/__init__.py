"""From files of any kind to one stream of packets, in the order of their times."""
