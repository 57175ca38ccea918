package cuckoo_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/hashindex/hashindex/cuckoo"
)

func ExampleMap() {
	var ports cuckoo.Map[string, int] // the zero value is ready
	ports.Put("http", 80)
	ports.Put("https", 443)
	ports.Put("gopher", 70)
	ports.Delete("gopher")

	fmt.Println(ports.Get("https"))
	fmt.Println(slices.Sorted(ports.Keys()))
	// Output:
	// 443 true
	// [http https]
}

func ExampleNewMapFunc() {
	type user struct {
		id   uint64
		name string
	}
	// The id tells users apart, so the name need not be hashed.
	visits := cuckoo.NewMapFunc[user, int](1000, func(u user) uint64 { return u.id })
	visits.Put(user{7, "ada"}, 3)
	fmt.Println(visits.Get(user{7, "ada"}))
	// Output: 3 true
}

func ExampleMap_Update() {
	var counts cuckoo.Map[string, int]
	for word := range strings.FieldsSeq("to be or not to be") {
		counts.Update(word, func(n int, _ bool) int { return n + 1 })
	}
	fmt.Println(counts.Get("be"))
	// Output: 2 true
}

func ExampleMap_GetBatch() {
	squares := cuckoo.NewMap[int, int](100)
	for i := range 100 {
		squares.Put(i, i*i)
	}
	keys := []int{3, 200, 12}
	values, found := make([]int, len(keys)), make([]bool, len(keys))
	squares.GetBatch(keys, values, found)
	fmt.Println(values, found)
	// Output: [9 0 144] [true false true]
}

func ExampleConcurrentMap() {
	var owners cuckoo.ConcurrentMap[string, string] // the zero value is ready
	fmt.Println(owners.LoadOrStore("lease", "a"))
	fmt.Println(owners.LoadOrStore("lease", "b"))
	fmt.Println(owners.CompareAndDelete("lease", "a"), owners.Len())
	// Output:
	// a false
	// a true
	// true 0
}

func ExampleConcurrentMap_Compute() {
	var hits cuckoo.ConcurrentMap[string, int]
	var requests sync.WaitGroup
	for range 100 {
		requests.Go(func() {
			hits.Compute("/", func(n int, _ bool) (int, bool) { return n + 1, true })
		})
	}
	requests.Wait()
	fmt.Println(hits.Load("/"))
	// Output: 100 true
}

func ExampleConcurrentMap_LoadOrCompute() {
	var words cuckoo.ConcurrentMap[string, []string]
	split := func() []string { return strings.Fields("to be") } // called once
	fmt.Println(words.LoadOrCompute("to be", split))
	fmt.Println(words.LoadOrCompute("to be", split))
	// Output:
	// [to be] false
	// [to be] true
}
