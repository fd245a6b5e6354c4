"""A built workbook held open in the embedded engine, so that a test can type into it many times."""

from itertools import zip_longest

from xlmeta.checking.saved import SavedBook
from xlmeta.workbook.engine import Recalculation


class LiveBook:
    def __init__(self, path):
        content = path.read_bytes()
        self.names, self.engine = SavedBook(content, "").areas, Recalculation(content)

    def type(self, **inputs):
        """A value for a setting; a list for a column, whose other cells are cleared."""
        for name, given in inputs.items():
            area = self.names[name]
            values = [given] if area.top == area.bottom else given
            for row, value in zip_longest(range(area.top, area.bottom + 1), values):
                text = "" if value is None else value if isinstance(value, str) else repr(float(value))
                self.engine._model.set_user_input(self.engine.sheets[area.sheet], row, area.left, text)
        self.engine.evaluate()
        return self

    def __getitem__(self, name):
        area = self.names[name]
        values = [self.engine.value(area.sheet, *place) for place in area.cells()]
        return values if len(values) > 1 else values[0]

    def notes(self):
        """The code and sentence of each note that applies, in order."""
        return [(code, text) for code, text in zip(self["note_codes"], self["note_sentences"], strict=True) if text]
