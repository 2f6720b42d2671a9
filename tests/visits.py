"""A visit to the app's page with no browser and no threads."""

import re
from html import unescape

from regions import CASE_FILE, small

from epihedge.app import actions, views, weekly
from epihedge.app.draft import Draft
from epihedge.app.folder import Folder
from epihedge.app.state import SessionState, Workers
from epihedge.app.work import Work

CASES = {"cases.csv": CASE_FILE.read_bytes()}
SHORT = small(schedule__decisions=14)


def until(day):
    """Return the example's case file as it was on a day of March."""
    return CASES["cases.csv"].partition(f"2024-03-{day + 1:02}".encode())[0]


def two_regions(days=19, header="date,region,new_cases"):
    rows = (
        f"2024-01-{day:02},{region},{count + day % 3}\n"
        for day in range(1, days + 1)
        for region, count in (("N", 5), ("S", 50))
    )
    return f"{header}\n{''.join(rows)}".encode()


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", "", html)).split())


class Queue:
    """Runs work only when it is told to."""

    def __init__(self):
        self.waiting = []

    def submit(self, work, *arguments):
        self.waiting.append(lambda: work(*arguments))


class Visit:
    """Each method that acts runs at `most` so many jobs, and returns the page."""

    def __init__(self, scenario=SHORT, folder=None, visitor="first"):
        self.queue = Queue()
        self.state = SessionState(
            visitor, Work(Draft.of(scenario)), Workers(self.queue, self.queue)
        )
        if folder:
            weekly.attach(self.state, Folder(folder))

    def work(self, most=99):
        self.state.advance()
        while self.queue.waiting and (most := most - 1) >= 0:
            self.queue.waiting.pop(0)()
            self.state.advance()
        return views.page(self.state)

    def do(self, what, most=99, **given):
        actions.act(self.state, {"do": what, **given})
        return self.work(most)

    def edit(self, key, text, most=99):
        return self.do("edit", most, key=key, text=text)

    def go(self, step, most=99):
        self.state.step = step
        return self.work(most)

    def drop(self, files, key="", country=""):
        actions.upload(self.state, files, key, country)
        return self.work()
