"""Filters for voice agent frameworks. Each needs its extra, so nothing else imports them."""
