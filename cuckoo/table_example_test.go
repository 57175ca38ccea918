package cuckoo_test

import (
	"errors"
	"fmt"
	"log"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/pseudoforest"
)

func ExampleTable() {
	// Two hashes and four slots fill to about 98% before the first refusal.
	t, err := cuckoo.NewTable[int, string](cuckoo.TableConfig[int]{Buckets: 10_000, Slots: 4})
	if err != nil {
		log.Fatal(err)
	}
	for key := 0; err == nil; key++ {
		err = t.Put(key, fmt.Sprint("value ", key))
	}
	fmt.Println(errors.Is(err, cuckoo.ErrLoop), t.Stats().Load > 0.95)
	fmt.Println(t.Get(7))
	// Output:
	// true true
	// value 7 true
}

// Here a key spells out its two buckets, so the loop can be seen coming.
func ExampleTable_Fits() {
	t, err := cuckoo.NewTable[string, int](cuckoo.TableConfig[string]{
		Buckets: 10,
		Hash:    func(key string, table int) uint64 { return uint64(key[table] - '0') },
	})
	if err != nil {
		log.Fatal(err)
	}
	for i, key := range []string{"12", "13", "42", "43"} { // four keys in four buckets
		if err := t.Put(key, i); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(t.Fits("12 again"), t.Put("12 again", 4))
	fmt.Println(t.Stats().Cases[pseudoforest.SameMaximal], "refused within one maximal component")

	t.Delete("43")
	fmt.Println(t.Fits("12 again"), t.Put("12 again", 4))
	// Output:
	// false cuckoo: no arrangement of the table has room for the key
	// 1 refused within one maximal component
	// true <nil>
}

func ExampleTable_All() {
	t, err := cuckoo.NewTable[int, int](cuckoo.TableConfig[int]{Buckets: 100, Hashes: 3, Stash: 4})
	if err != nil {
		log.Fatal(err)
	}
	for key := range 10 {
		if err := t.Put(key, key*key); err != nil {
			log.Fatal(err)
		}
	}
	for key, square := range t.All() {
		if square > 10 {
			t.Delete(key)
		}
	}
	fmt.Println(t.Len())
	// Output: 4
}
