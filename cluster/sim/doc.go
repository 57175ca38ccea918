// Package sim runs a workload through a policy in virtual time.
//
// The policy and the eviction are the code that a live cluster runs. The policy
// is told no more than it would be there: each query as it arrives, and each
// worker's report as a query completes. The same inputs give the same result.
//
// # The model
//
// A task is a worker's part in a query. It needs its segments, and one of the
// worker's turns in which to scan them. Turns are first come, first served.
//
//	the paper's worker     wait for the one turn ─► fetch ─► scan
//	the worker that ships  fetch ─► wait for one of Concurrency turns ─► scan
//
// A scan takes size/ScanRate for each segment, times the query's Work. A worker's
// fetches share its Bandwidth equally, up to 256 at once, and tasks that miss the
// same segment share one fetch. Caches start empty, and never evict a segment
// that a task is using. A segment that finds no room is served and evicts nothing.
//
// Queues have no bound, the network takes no time, and the store never fails or
// stalls, so no read is hedged or retried. A worker that leaves finishes its
// queue first.
//
// The workload is streamed, so memory follows the tasks in flight and the
// segments cached, not the length of the run.
package sim
