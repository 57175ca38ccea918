package httpapi

import (
	"cmp"
	"slices"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
)

// A Status is the answer of /v1/status.
type Status struct {
	Members  []cluster.MemberStats `json:"members"` // the workers that get queries, or trials if SetAside, by name
	Down     []Down                `json:"down"`    // those discovered but unhealthy, by name
	Hot      []cluster.HotSegment  `json:"hot_segments"`
	Requests int64                 `json:"requests"`     // reads and queries under way
	Memory   int64                 `json:"memory_bytes"` // that they hold
}

// A Down is a worker that is not a member, and why.
type Down struct {
	Name  string `json:"name"`
	Error string `json:"error"`
}

const (
	hotSegments    = 20
	recentSegments = 1024 // that a coordinator remembers
)

// hottest counts an object's pages together, under the key that clients know.
func hottest(c Coordinator) []cluster.HotSegment {
	shares := map[string]float64{}
	for _, s := range c.Hot(recentSegments) {
		shares[object.KeyOf(s.ID)] += s.Share
	}
	hot := []cluster.HotSegment{}
	for id, share := range shares {
		hot = append(hot, cluster.HotSegment{ID: id, Share: share})
	}
	slices.SortFunc(hot, func(a, b cluster.HotSegment) int {
		return cmp.Or(cmp.Compare(b.Share, a.Share), cmp.Compare(a.ID, b.ID))
	})
	return hot[:min(len(hot), hotSegments)]
}

func (h *handler[Q, R]) status() Status {
	s := Status{ // with no nil list, which would be null in JSON
		Members:  append([]cluster.MemberStats{}, h.service.Coordinator.Members()...),
		Down:     []Down{},
		Hot:      hottest(h.service.Coordinator),
		Requests: h.requests.Used(),
		Memory:   h.memory.Used(),
	}
	if h.service.Workers == nil {
		return s
	}
	for _, w := range h.service.Workers() {
		// The two lists are from different moments, and must not both hold a worker.
		_, member := slices.BinarySearchFunc(s.Members, w.Addr, func(m cluster.MemberStats, name string) int { return cmp.Compare(m.Name, name) })
		if w.Err != nil && !member {
			s.Down = append(s.Down, Down{w.Addr, w.Err.Error()})
		}
	}
	return s
}
