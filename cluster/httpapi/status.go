package httpapi

import (
	"cmp"
	"slices"
)

// Status is the answer of /v1/status.
type Status struct {
	Members  []Member     `json:"members"` // the workers that get queries, by name
	Down     []Down       `json:"down"`    // those discovered but unhealthy, by name
	Hot      []HotSegment `json:"hot_segments"`
	Requests int64        `json:"requests"`     // reads and queries under way
	Memory   int64        `json:"memory_bytes"` // that they hold
}

// A Member is a cluster.MemberStats in JSON.
type Member struct {
	Name   string `json:"name"`
	Load   int    `json:"load"`
	Served int64  `json:"served"`
	Hits   int64  `json:"hits"`
	Failed int64  `json:"failed"`
}

// Down is a worker that is not a member, and why.
type Down struct {
	Name  string `json:"name"`
	Error string `json:"error"`
}

// A HotSegment is a cluster.HotSegment in JSON.
type HotSegment struct {
	ID    string  `json:"id"`
	Share float64 `json:"share"`
}

const hotSegments = 20

func (h *handler[Q, R]) status() Status {
	s := Status{Members: []Member{}, Down: []Down{}, Hot: []HotSegment{}, Requests: h.requests.used.Load(), Memory: h.memory.used.Load()}
	for _, m := range h.service.Coordinator.Members() {
		s.Members = append(s.Members, Member{m.Name, m.Load, m.Served, m.Hits, m.Failed})
	}
	for _, hot := range h.service.Coordinator.Hot(hotSegments) {
		s.Hot = append(s.Hot, HotSegment{hot.ID, hot.Share})
	}
	if h.service.Workers == nil {
		return s
	}
	for _, w := range h.service.Workers() {
		// The two lists are from different moments, and must not both hold a worker.
		_, member := slices.BinarySearchFunc(s.Members, w.Addr, func(m Member, name string) int { return cmp.Compare(m.Name, name) })
		if w.Err != nil && !member {
			s.Down = append(s.Down, Down{w.Addr, w.Err.Error()})
		}
	}
	return s
}
