package hashindex_test

import (
	"fmt"
	"log"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/ring"
)

func Example() {
	r, err := ring.New(ring.Config{}, ring.Named("cache-a", "cache-b", "cache-c")...)
	if err != nil {
		log.Fatal(err)
	}
	node, _ := r.Get("user:42") // no lock, no allocation

	var requests cuckoo.Map[string, int] // the zero Map is ready to use
	requests.Put(node.Name, 1)
	fmt.Println(node.Name, requests.Len())
	// Output: cache-b 1
}
