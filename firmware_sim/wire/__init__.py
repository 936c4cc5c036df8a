"""Serves a plant over real sockets, in real or accelerated time."""
