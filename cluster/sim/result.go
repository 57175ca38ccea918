package sim

// A Result is what one policy did with one workload. Times are in seconds.
//
// Latency runs from a query's arrival to the completion of its last segment.
// The mean is exact; quantiles are within 0.1%.
type Result struct {
	Name string `json:"name"` // the policy's

	Mean float64 `json:"mean_s"`
	P50  float64 `json:"p50_s"`
	P99  float64 `json:"p99_s"`
	Max  float64 `json:"max_s"`

	HitRate      float64 `json:"hit_rate"` // the share of segment reads that a cache answered
	Fetches      int64   `json:"fetches"`  // reads of the store
	FetchedBytes int64   `json:"fetched_bytes"`

	// With n workers, of which one served w of all m tasks, Imbalance is the
	// mean of |n·w/m − 1| and PeakToMean the largest n·w/m.
	Imbalance  float64 `json:"imbalance"`
	PeakToMean float64 `json:"peak_to_mean"`

	Queries int64 `json:"queries"` // answered correctly
	Errors  int64 `json:"errors"`  // failed, or answered wrongly

	// Overloaded means that latency rose throughout the run. The queues would
	// have gone on growing, so the times measure the length of the workload.
	Overloaded bool `json:"overloaded,omitempty"`

	Latency []Quantile   `json:"-"` // the distribution, by rising Share
	Workers []WorkerLoad `json:"-"` // every worker that was ever a member
	Hottest []HotSegment `json:"-"` // the most requested segments, hottest first
}

// A Quantile says that Share of the queries took at most Seconds.
type Quantile struct {
	Share   float64 // in (0, 1]
	Seconds float64
}

// A WorkerLoad is one worker's part of a run. A task is a query, or one segment
// of a scattered query.
type WorkerLoad struct {
	Name    string
	Tasks   int64
	Fetches int64
}

// A HotSegment is one of a run's most requested segments.
type HotSegment struct {
	ID       string
	Requests int64
	Copies   int // the workers that served it
}
