// Package sim runs a workload through a policy in virtual time.
//
// The policy is the code that a live coordinator runs, and it is told no more:
// each query as it arrives, and each worker's report as a query completes. The
// same inputs give the same result.
//
// # The model
//
// A worker is one first-come, first-served server with an LRU cache that starts
// empty. A task takes size/ScanRate for each of its segments, times the query's
// Work, plus size/Bandwidth for each that is not cached. A segment larger than
// the cache is served and evicts nothing. Queues have no bound, and the network
// takes no time. A worker that leaves finishes its queue first.
//
// The workload is streamed, so memory follows the tasks in flight and the
// segments cached, not the length of the run.
package sim
