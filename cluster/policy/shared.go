package policy

import "slices"

// Under [Config.Shared], a first copy leaves home only if that takes sickPace times
// the usual time to fetch, or has had work and said nothing for sickSilence seconds.
const (
	sickPace    = 4
	sickSilence = 1
)

// homebound returns the worker that must make a segment's first copy, if one must.
//
// A coordinator hears of a copy only in a reply from the worker that has it. So one
// that has been idle would send a segment home, and have it fetched again, although
// another coordinator had put it elsewhere.
func (a *adaptive) homebound(q *Query) (worker int, ok bool) {
	if !a.shared || len(a.wanted) > 1 || a.wanted[0].copies > 0 {
		return 0, false
	}
	// A home that has failed the query may be about to leave, and the next takes its place.
	i := slices.IndexFunc(a.near[:], func(n int32) bool { return q.allows(int(n)) })
	if i < 0 {
		return 0, false
	}
	b := &a.forecast.workers[a.near[i]]
	return int(a.near[i]), b.fetch.factor < sickPace && (b.queries == 0 || a.now-b.since < sickSilence)
}
