"""The master's side of `tetraphone load --locust`. docs/load.md explains it.

    locust -f configs/load/locustfile.py --master --master-bind-host 127.0.0.1 \\
        --web-host 127.0.0.1 --expect-workers 2

Locust takes any worker that connects, so bind it to an address that only yours reach.
"""

import time

from locust import User, constant, events, task
from locust.runners import STATE_MISSING, MasterRunner

SHARE = "tetraphone_share"
# A worker asks for its share just before it reports as ready.
SECONDS_TO_REPORT = 5


class Caller(User):
    """One call after another. Locust only counts these: the workers make the calls."""

    wait_time = constant(1)

    @task
    def call(self):
        raise RuntimeError("run this file with --master, and tetraphone load --locust as its workers")


class Dealer:
    """Deals the list of users into --expect-workers shares, one for each worker that lives."""

    def __init__(self, runner, shares):
        self.runner = runner
        self.shares = shares
        self.holders = {}  # by share: the worker, and when it asked

    def is_free_for(self, share, worker):
        holder, asked = self.holders.get(share, (worker, 0))
        client = self.runner.clients.get(holder)
        lives = client.state != STATE_MISSING if client else time.monotonic() - asked < SECONDS_TO_REPORT
        return holder == worker or not lives

    def tell(self, worker, share):
        self.runner.send_message(SHARE, {"index": share, "of": self.shares}, worker)

    def on_claim(self, msg, **_):
        worker, held = msg.node_id, msg.data["index"]
        # One that has lost its master keeps its users, who are still registered.
        wanted = [held] if held >= 0 else range(self.shares)
        share = next((s for s in wanted if s < self.shares and self.is_free_for(s, worker)), -1)
        if share >= 0:
            before, _ = self.holders.get(share, (worker, 0))
            if before != worker:
                self.tell(before, -1)
            self.holders[share] = (worker, time.monotonic())
        self.tell(worker, share)


@events.init.add_listener
def deal_users(environment, **_):
    if isinstance(environment.runner, MasterRunner):
        dealer = Dealer(environment.runner, environment.parsed_options.expect_workers)
        environment.runner.register_message(SHARE, dealer.on_claim)
