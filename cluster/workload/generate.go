package workload

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
)

// Limits of Generate.
const (
	maxQueries  = 1_000_000_000
	maxSegments = 100_000_000
	maxPerQuery = 1000
	maxWork     = 1e6
)

// Each kind of choice has a random stream of its own, so that changing one
// setting leaves the other choices as they were.
const (
	arrivalStream = iota + 1
	rankStream
	orderStream
	sizeStream
	operatorStream
	changeStream
)

// Config describes a synthetic workload. The zero value is the reference
// model: 20,000 queries over 15 segments of 440MB, with a skew of 1.3.
type Config struct {
	Queries          int       // 0 means 20,000; at most 10^9
	Segments         int       // that exist at any moment; 0 means 15; at most 10^8
	SegmentSize      int64     // in bytes; 0 means 440MB
	MaxSegmentSize   int64     // if set, sizes are uniform from SegmentSize to this
	SizeTail         float64   // if set, those sizes are heavy-tailed instead: Pareto, with this exponent; from 0.01 to 10
	Theta            float64   // a segment's popularity goes as 1/rank^Theta; 0 means 1.3
	Uniform          bool      // all segments are equally popular, whatever Theta is
	SegmentsPerQuery int       // drawn without replacement; 0 means 1; at most 1,000
	Operators        []float64 // values of Query.Work, drawn evenly; none means 1
	Change           float64   // the share of segments, 0 to 1, that new ids replace, evenly over the run
	Drifts           int       // times the ranking is reshuffled, evenly over the run; at most 10,000
	Seed             uint64
}

func (c Config) withDefaults() (Config, error) {
	if err := cmp.Or(
		inRange("Queries", c.Queries, maxQueries),
		inRange("Segments", c.Segments, maxSegments),
		inRange("SegmentSize", c.SegmentSize, maxSize),
		inRange("MaxSegmentSize", c.MaxSegmentSize, maxSize),
		inRange("Theta", c.Theta, math.MaxFloat64),
		inRange("SegmentsPerQuery", c.SegmentsPerQuery, maxPerQuery),
		inRange("Change", c.Change, 1),
		inRange("Drifts", c.Drifts, 10_000),
	); err != nil {
		return c, err
	}
	for i, work := range c.Operators {
		if !(work > 0 && work <= maxWork) {
			return c, fmt.Errorf("workload: Operators[%d] is %v; want more than 0 and at most %.0f", i, work, maxWork)
		}
	}
	c.Queries = cmp.Or(c.Queries, 20_000)
	c.Segments = cmp.Or(c.Segments, 15)
	c.SegmentSize = cmp.Or(c.SegmentSize, 440e6)
	c.MaxSegmentSize = cmp.Or(c.MaxSegmentSize, c.SegmentSize)
	c.Theta = cmp.Or(c.Theta, 1.3)
	c.SegmentsPerQuery = cmp.Or(c.SegmentsPerQuery, 1)
	if c.Uniform {
		c.Theta = 0
	}
	if len(c.Operators) == 0 {
		c.Operators = []float64{1}
	}
	switch {
	case c.MaxSegmentSize < c.SegmentSize:
		return c, fmt.Errorf("workload: MaxSegmentSize is %d, below SegmentSize, %d", c.MaxSegmentSize, c.SegmentSize)
	case c.SizeTail != 0 && !(c.SizeTail >= 0.01 && c.SizeTail <= 10):
		return c, fmt.Errorf("workload: SizeTail is %v; want from 0.01 to 10", c.SizeTail)
	case c.SegmentsPerQuery > c.Segments:
		return c, fmt.Errorf("workload: SegmentsPerQuery is %d, but Segments is only %d", c.SegmentsPerQuery, c.Segments)
	}
	return c, nil
}

// Generate draws a workload from cfg. One Config always gives one workload.
func Generate(cfg Config) (*Workload, error) {
	cfg, err := cfg.withDefaults()
	if err != nil {
		return nil, err
	}
	w := &Workload{tape: newTape(), operators: slices.Clone(cfg.Operators)}
	if err = generate(w, cfg); err == nil {
		err = w.measure()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("workload: %w", err), w.Close())
	}
	return w, nil
}

// slot is a place in the data set. A change puts a new segment in it.
type slot struct {
	number int32 // in the segment's id
	index  int32 // in Workload.segments, plus 1; 0 until a query asks for it
}

func generate(w *Workload, cfg Config) error {
	stream := func(n uint64) *rand.Rand { return rand.New(rand.NewPCG(cfg.Seed, n)) }
	operators, changes := stream(operatorStream), stream(changeStream)
	popularity := newZipf(cfg.Segments, cfg.Theta, stream(rankStream))
	ranking := newShuffle(cfg.Segments, stream(orderStream))
	victims := newShuffle(cfg.Segments, changes)
	slots := make([]slot, cfg.Segments)
	for i := range slots {
		slots[i].number = int32(i)
	}
	// due counts how many of n events, spread evenly, come before a query.
	due := func(n, query int) int { return int(int64(query) * int64(n+1) / int64(cfg.Queries)) }
	replacements := int(math.Round(cfg.Change * float64(cfg.Segments)))

	var drifted, replaced int
	var requested []int32 // the number of each distinct segment
	var e entry
	for q := range cfg.Queries {
		if n := due(cfg.Drifts, q); n > drifted {
			drifted = n
			ranking.restart()
		}
		for ; replaced < due(replacements, q); replaced++ {
			slots[victims.at(replaced)] = slot{number: int32(cfg.Segments + replaced)}
		}
		e.segments = e.segments[:0]
		for _, rank := range popularity.draw(cfg.SegmentsPerQuery) {
			s := &slots[ranking.at(rank)]
			if s.index == 0 {
				requested = append(requested, s.number)
				s.index = int32(len(requested))
			}
			e.segments = append(e.segments, uint32(s.index-1))
		}
		e.operator = operators.IntN(len(cfg.Operators))
		if err := w.tape.add(&e); err != nil {
			return err
		}
	}

	sizes := stream(sizeStream)
	w.segments = make([]Segment, len(requested))
	for i, number := range requested {
		w.segments[i] = Segment{ID: "seg-" + strconv.Itoa(int(number)), Size: cfg.drawSize(sizes), Index: i}
	}
	return nil
}

func (c Config) drawSize(random *rand.Rand) int64 {
	if c.SizeTail == 0 {
		return c.SegmentSize + random.Int64N(c.MaxSegmentSize-c.SegmentSize+1)
	}
	// The share of sizes above x goes as x^-SizeTail, until it is cut off.
	least := float64(c.SegmentSize)
	cut := math.Pow(float64(c.MaxSegmentSize)/least, -c.SizeTail)
	size := least * math.Pow(1-float64(random.Float64()*(1-cut)), -1/c.SizeTail) // the conversion forbids fusing
	return min(max(int64(size), c.SegmentSize), c.MaxSegmentSize)
}
