package s3api_test

import (
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"strings"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/s3api"
)

// A directory as a bucket, for clients that have a key.
func Example() {
	store, err := object.NewDir(".")
	if err != nil {
		log.Fatal(err)
	}
	local, err := object.NewLocal(object.Config{}, cluster.LocalConfig{}, store)
	if err != nil {
		log.Fatal(err)
	}
	bucket, err := s3api.New("source", local.Cache)
	if err != nil {
		log.Fatal(err)
	}
	keys, err := s3api.ReadKeys(strings.NewReader("reader s3cret"))
	if err != nil {
		log.Fatal(err)
	}
	guarded := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := keys.Verify(r); err != nil {
			s3api.Error(w, r, err)
			return
		}
		bucket.ServeHTTP(w, r)
	})

	for _, handler := range []http.Handler{bucket, guarded} {
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequest("HEAD", "/source/doc.go", nil))
		fmt.Println(w.Code)
	}
	// Output:
	// 200
	// 403
}
