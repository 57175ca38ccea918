package etcd_test

import (
	"context"
	"log"
	"os"
	"os/signal"

	"github.com/hashindex/hashindex/cluster/discovery"
	"github.com/hashindex/hashindex/cluster/etcd"
)

// A worker stays listed until it is interrupted.
func ExampleRegistry_Register() {
	registry, err := etcd.New(etcd.Config{Endpoints: []string{"127.0.0.1:2379"}})
	if err != nil {
		log.Fatal(err)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if err := registry.Register(ctx, discovery.Worker{Addr: "127.0.0.1:7071"}); err != nil {
		log.Print(err)
	}
}
