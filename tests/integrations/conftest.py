import threading

import pytest


@pytest.fixture
def gate(integration, monkeypatch):
    """Holds up compiling while it is clear, and fails if the event loop's thread would wait."""
    event, graph_of = threading.Event(), integration.graph_of
    event.set()

    def held_up(*arguments):
        assert event.is_set() or threading.current_thread() is not threading.main_thread()
        assert event.wait(60)
        return graph_of(*arguments)

    monkeypatch.setattr(integration, "graph_of", held_up)
    yield event
    event.set()
