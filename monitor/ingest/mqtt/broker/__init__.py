"""The embedded broker: MQTT 3.1, 3.1.1 and 5 on loopback, with everything in memory.

It runs in a process of its own and needs only the standard library, so that it starts fast and stays small.
`packets` reads what clients send, `client` answers it, `router` finds the subscribers of a message, and
`session` holds each subscriber's queue.
"""

__all__: list[str] = []
