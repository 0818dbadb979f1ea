"""Tables as people type them, from text or from a sheet.

`table` finds where a table starts and what heads it. `records` loads a list's columns and sets
its remarks aside. `ends`, `readings` and `ring_columns` tell what those columns hold: by their
headings where they are known, and otherwise by their contents. `margins` does so for a matrix.
`picks`, `lists`, `logs`, `matrix` and `points` then read them.

A *list* is a table with a row for each pick or point. A *matrix* has a row for each source and a
column for each receiver. A *remark* is a row that is not data: a title, a comment or a total.
"""
