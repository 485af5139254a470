"""The names under which `api` still imports the buffer and the sorter of rows."""

from hopscope.storage.spill.rows import RowBuffer, RowSorter

GroupBuffer = RowBuffer
GroupSorter = RowSorter
