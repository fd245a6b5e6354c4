"""Which study each row of Data belongs to, where a study may have several."""

from xlmeta.workbook.formulas import cleaned
from xlmeta.workbook.layout import Column, Figure, Sheet
from xlmeta.workbook.spec import Spec

TAKEN = "INDEX(taken,[row])=1"


def of_the_rows(spec: Spec) -> list[Column]:
    """The first columns of a table with a row for each row of Data."""
    key = f'=IF({TAKEN},{cleaned("INDEX(input_cluster,[row])")},"")'
    label = f'=IF({TAKEN},{cleaned("INDEX(study_name,[row])")},"")'
    columns = [
        Column("key", "Study", key, "text", name="cluster_key"),
        spec.row_numbers(),
        Column("first", "Its first row", f"=IF({TAKEN},MATCH(1,--([all.key]=[key]),0),0)", "count"),
        Column("starts", "This is the first", "=IF([first]=[row],1,0)", "count", name="cluster_starts"),
        Column("count", "Studies so far", "=[previous.count]+[starts]", "count", "=[starts]", name="cluster_running"),
        Column("of", "Its number", "=IF([first]>0,INDEX([all.count],[first]),0)", "count", name="cluster_of"),
    ]
    for column in columns:
        column.guard = ""  # whether there is a result depends on them
    return [*columns, Column("label", "The row's label", label, "text"), differs("label"), *_shared_label()]


def differs(key: str) -> Column:
    """Whether a row's text is not that of its study's first row."""
    test = f"=IF([first]>0,IF([{key}]=INDEX([all.{key}],[first]),0,1),0)"
    return Column(f"{key}_differs", "It differs from the first row's", test, "count")


def within_study(key: str) -> str:
    return f"SUMIF([all.of],[of],[all.{key}])"


def _shared_label() -> list[Column]:
    name = f'=IF([starts]=1,IF({within_study("label_differs")}=0,[label],[key]),"")'
    return [Column("name", "Name of the study", name, "text", name="shared_label")]


def of_the_studies(spec: Spec) -> tuple[Column, list[Column]]:
    """For a table with a row for each study: its name, and its place among the rows."""
    exists = "[n]<=ready*cluster_count"
    return Column("name", "Study", "=INDEX(shared_label,[first])", "text", guard=exists), [
        Column("n", "Number", style="helper", values=range(1, spec.cluster_slots + 1), name="cluster_number"),
        Column("first", "First row of Data", "=MATCH([n],cluster_running,0)", "helper", guard=exists),
    ]


def count(sheet: Sheet, effects: str, clusters: str) -> None:
    """The two counts, under the names that Python's figures have."""
    sheet.figures([Figure("cluster_count", "Studies", "=SUM(cluster_starts)", "count")], guard="")
    sheet.book.define(clusters, sheet.book.names["cluster_count"])
    sheet.figures([Figure(effects, "Effects", "=SUM(taken)", "count")])
