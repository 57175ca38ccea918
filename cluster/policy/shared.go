package policy

// Under [Config.Shared], a node loses its turn for a copy only if it takes sickPace
// times the usual time to fetch, or has had work and said nothing for sickSilence seconds.
const (
	sickPace    = 4
	sickSilence = 1
)

// inLine returns the worker for a query, given the cheapest. If that one would have
// to fetch, the copy goes to the first of the near nodes that lacks one.
//
// A coordinator hears of a copy only in a reply from the worker that has it. So one
// that has been idle sends a segment home, and has it fetched again if another
// coordinator has put it elsewhere. Further copies keep the order too, since the
// second node is the home once the first has gone.
func (a *adaptive) inLine(q *Query, cheapest int) int {
	w, f := &a.wanted[0], &a.forecast
	if len(a.wanted) > 1 || a.dir.copyOn(w.ref, cheapest) != 0 {
		return cheapest
	}
	for i, node := range a.near {
		n, b := int(node), &f.workers[node]
		if n == cheapest {
			break
		}
		sick := b.fetch.factor >= sickPace || b.queries > 0 && a.now-b.since >= sickSilence || i > 0 && f.doubted(b)
		if !sick && q.allows(n) && a.dir.copyOn(w.ref, n) == 0 {
			return n
		}
	}
	return cheapest
}
