package live

import (
	"fmt"
	"iter"
	"os"
	"regexp"
	"strconv"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/internal/units"
)

// maxReads is how many reads of the store a worker makes at once.
const maxReads = 256

// Memory returns the most bytes of segments that the workers of a run can hold
// at once. It returns an error if that is more than the machine has, where the
// system tells.
func Memory(cfg sim.Config, segments []workload.Segment, queries iter.Seq2[workload.Query, error]) (int64, error) {
	var distinct, requested, largest float64
	for _, seg := range segments {
		distinct += float64(seg.Size)
	}
	for q, err := range queries {
		if err != nil {
			return 0, err
		}
		bytes := 0.0
		for _, seg := range q.Segments {
			bytes += float64(seg.Size)
		}
		requested, largest = requested+bytes, max(largest, bytes)
	}
	inFlight := largest
	if cfg.Concurrency > 0 {
		inFlight = max(min(float64(cfg.InFlightBytes), maxReads*largest), largest)
	}
	need := int64(min(float64(workersEver(cfg))*min(float64(cfg.CacheBytes)+inFlight, distinct), requested, 1<<62))
	if have := machineMemory(); have > 0 && need > have {
		return 0, fmt.Errorf("live: the workers may hold %s of segments, and this machine has %s of memory", units.Size(need).Approx(), units.Size(have).Approx())
	}
	return need, nil
}

// machineMemory returns the bytes of memory on Linux, and 0 elsewhere.
func machineMemory() int64 {
	text, _ := os.ReadFile("/proc/meminfo") // absent: no match
	match := regexp.MustCompile(`MemTotal:\s+(\d{1,15}) kB`).FindSubmatch(text)
	if match == nil {
		return 0
	}
	kB, _ := strconv.ParseInt(string(match[1]), 10, 64) // 15 digits always parse
	return kB << 10
}
