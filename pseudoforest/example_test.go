package pseudoforest_test

import (
	"fmt"
	"log"

	"github.com/hashindex/hashindex/pseudoforest"
)

func ExampleForest() {
	var f pseudoforest.Forest[string]
	for _, e := range [][2]string{{"a", "b"}, {"b", "c"}, {"c", "a"}, {"a", "b"}} {
		fmt.Println(e, f.Classify(e[0], e[1]), f.Add(e[0], e[1]))
	}

	// Taking an edge off the cycle opens the component, and does not split it.
	f.Remove("c", "b")
	fmt.Println(f.Maximal("a"), f.Connected("b", "c"), f.Add("a", "b"))
	// Output:
	// [a b] TwoNew true
	// [b c] OneNew true
	// [c a] SameOpen true
	// [a b] SameMaximal false
	// false true true
}

// A table keeps its own entries, and moves them along the paths that Dense gives.
func ExampleDense() {
	d, err := pseudoforest.NewDense(2, 2, 1) // slots 0 and 1, then slots 2 and 3
	if err != nil {
		log.Fatal(err)
	}
	table := []string{"-", "-", "-", "-"}
	put := func(key string, edge ...int) {
		path := d.Add(edge)
		if len(path) == 0 {
			fmt.Println(key, "is refused")
			return
		}
		for _, slot := range path {
			key, table[slot] = table[slot], key
		}
		fmt.Println(table)
	}
	put("a", 0, 0)
	put("b", 1, 0)
	put("c", 0, 0)
	put("d", 0, 0)
	put("e", 1, 1)
	// Output:
	// [a - - -]
	// [a b - -]
	// [a b c -]
	// d is refused
	// [a b c e]
}
