"""The engine's side of a source, in memory."""

import json
import pickle

from tests.support.waiting import wait_until


def document(name, start=0.0, x=100.0):
    times = [1.7e9 + start + n / 10 for n in range(20)]
    return {"_id": name, "timestamp": times, "x_position": [x + 8 * n for n in range(20)], "y_position": [6.0] * 20}


def lines(*names, **fields):
    return "".join(json.dumps(document(name, **fields)) + "\n" for name in names).encode()


class Intake:
    """Saves deliveries as the store does. `restart` stands for the engine being killed and started again."""

    def __init__(self, make_source):
        self.make_source = make_source
        self.positions, self.fragments, self.problems, self.documents = {}, {}, {}, {}
        self.duplicates = 0
        self.deliveries, self.notes = [], []
        self.source = None
        self.restart()

    def restart(self):
        self.close()
        self.source = self.make_source()
        self.source.start(dict(self.positions), lambda: None)

    def close(self):
        if self.source:
            self.source.close()

    def save(self, job):
        delivery = pickle.loads(pickle.dumps(job)).read()
        self.deliveries.append(delivery)
        for fragment in delivery.fragments:
            self.duplicates += fragment.key in self.fragments and not delivery.reread
            self.fragments[fragment.key] = fragment
        for name, key in delivery.documents.items():
            if (old := self.documents.get(name)) != key:
                self.fragments.pop(old, None)
            self.documents[name] = key
        self.problems = delivery.problems | self.problems
        self.positions = {name: value for name, value in (self.positions | delivery.positions).items() if value}
        self.source.saved(job, delivery.positions)

    def until(self, condition):
        def step():
            while job := self.source.take():
                self.save(job)
            self.notes += self.source.notes()
            return condition()

        wait_until(step, lambda: f"{self.source.state}, with {self.ids} and {self.problems}", 60, 0.01)

    def expect(self, *ids):
        self.until(lambda: self.ids == sorted(ids) and not self.source.backlog)

    def settle(self):
        self.until(lambda: not self.source.backlog)

    def drain(self):
        self.source.read_once_more()
        self.settle()

    def next_job(self):
        return wait_until(self.source.take, "a job", step=0.01)

    @property
    def ids(self):
        return sorted(str(fragment.id) for fragment in self.fragments.values())

    @property
    def kinds(self):
        return sorted(problem.kind for problem in self.problems.values() if problem.kind != "note")
