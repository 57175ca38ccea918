package objstore_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/hashindex/hashindex/cluster/objstore"
)

func ExampleOpen() {
	ctx := context.Background()
	store, err := objstore.Open(ctx, "s3://data/segments", objstore.Config{
		Endpoint:  "http://127.0.0.1:9000",
		AccessKey: os.Getenv("AWS_ACCESS_KEY_ID"),
		SecretKey: os.Getenv("AWS_SECRET_ACCESS_KEY"),
	})
	if err != nil {
		log.Fatal(err)
	}
	// Give the store to cluster.NewWorker or cluster.NewLocal, or read it directly.
	fmt.Println(store.Size(ctx, "orders/2024-01.parquet"))
	if err := store.Close(); err != nil {
		log.Fatal(err)
	}
}
