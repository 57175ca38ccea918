package discovery_test

import (
	"context"
	"fmt"
	"log"

	"github.com/hashindex/hashindex/cluster/discovery"
)

func ExampleStatic() {
	source, err := discovery.Static("127.0.0.1:7071", "127.0.0.1:7072")
	if err != nil {
		log.Fatal(err)
	}
	// A pool's Run does this, and keeps a coordinator's members in step.
	ctx, stop := context.WithCancel(context.Background())
	err = source.Watch(ctx, func(workers []discovery.Worker) {
		for _, w := range workers {
			fmt.Println(w.Addr)
		}
		stop()
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 127.0.0.1:7071
	// 127.0.0.1:7072
}
