// Package scan answers analytic queries over segments that are Parquet files.
//
// [Handle] runs on the workers, and a [Planner] beside the coordinator:
//
//	Query ─▶ Planner ── a Task for each segment ──▶ Handle: filter, then
//	            │                                   aggregate, sort or join
//	Result ◀────┴────── a Partial from each ◀───────────┘
//
// A [Query] filters rows by ranges, and then either aggregates them or lists
// them, sorted and limited. It may first join them to a second table.
//
// # Skipping
//
// A worker passes over the row groups whose statistics rule out a filter, and
// reports each column's least and greatest value. The planner remembers those,
// and from then on does not send for a segment that cannot match. As everywhere
// in the cluster, a segment that changes needs a new id, which
// object.Cache.Pin gives it.
//
// # Segments that differ
//
// A column that a segment lacks is null there, if another segment has it. Where
// types differ, each value is given the widest, and none is rounded.
//
// The planner first sends plain tasks, which take names and types as they stand.
// If one is refused, or the answers' types differ, it begins again with loose
// tasks, which carry the widest types seen so far. It remembers each segment's
// types with its bounds, so a later query sends the right tasks at once.
//
// # Exact answers
//
// An answer does not depend on how rows are split into segments, or on which
// worker replies first. Sums of integers and decimals have as many digits as
// they need. Floats are added without error, and a sum or an average is rounded
// once, at the end. Rows that tie in a sort stay in the order of their segments
// and, within one, of the file.
//
// Nulls are as in SQL: they match no filter and no join, and aggregates ignore
// them. They sort last, in either direction. NaN matches no filter, and is
// otherwise the greatest float. Negative zero is zero.
//
// # Joins
//
// A join is an inner one, on equal keys. If it is partitioned, each pair of
// segments is joined on one worker, and only its answer travels. Otherwise the
// scans are scattered: the planner gathers the right table's matching rows, and
// joins to them those of the left, of which it asks only for keys in their span.
//
// # Errors
//
// A query that can never be answered fails with [io/fs.ErrInvalid]: one that is
// malformed or past a limit, or that meets an unsupported type or a corrupt
// file. The message names the segment, the column and the cause.
package scan
