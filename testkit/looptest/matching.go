// Package looptest holds the slow, plain oracles that loop prediction is checked
// against, for the properties of pseudoforest and cuckoo and for their fuzz
// targets alike.
package looptest

// Unplaced returns how many keys are left over in the best arrangement. Each key
// is given as its bucket in each sub-table, and a bucket has the given number of
// slots. It finds a maximum bipartite matching of keys to slots from nothing, by
// Kuhn's depth-first method.
func Unplaced(keys [][]int, slots int) int {
	type slot struct{ table, bucket, position int }
	holder := map[slot]int{}
	tried := map[slot]bool{}
	var place func(key int) bool
	place = func(key int) bool {
		for table, bucket := range keys[key] {
			for position := range slots {
				s := slot{table, bucket, position}
				if tried[s] {
					continue
				}
				tried[s] = true
				if other, taken := holder[s]; !taken || place(other) {
					holder[s] = key
					return true
				}
			}
		}
		return false
	}
	for key := range keys {
		clear(tried)
		place(key)
	}
	return len(keys) - len(holder)
}
