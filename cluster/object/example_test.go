package object_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
)

// A reader of Parquet or zip files can take its io.ReaderAt from a cache.
func Example() {
	path, err := os.MkdirTemp("", "objects")
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(path) }()
	if err := os.WriteFile(filepath.Join(path, "greeting.txt"), []byte("hello, pages"), 0o644); err != nil {
		log.Fatal(err)
	}

	store, err := object.NewDir(path) // or objstore.Open, for S3
	if err != nil {
		log.Fatal(err)
	}
	cache, err := object.NewLocal(object.Config{}, cluster.LocalConfig{Workers: 1, CacheBytes: 1 << 30}, store)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = cache.Close() }()

	file, err := cache.ReaderAt(context.Background(), "greeting.txt")
	if err != nil {
		log.Fatal(err)
	}
	tail := make([]byte, 5)
	if _, err := file.ReadAt(tail, file.Size()-5); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s\n", tail)
	// Output: pages
}
