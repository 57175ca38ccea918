package cluster

import (
	"context"
	"fmt"
	"strings"
	"testing"
)

func TestTheCachesCheckFindsDamage(t *testing.T) {
	for want, damage := range map[string]func(*cache, *entry){
		"<nil>":                func(*cache, *entry) {},
		"another's id":         func(c *cache, e *entry) { c.index.Put("b", e) },
		"cached and in flight": func(_ *cache, e *entry) { e.charge++ },
		"neither cached":       func(c *cache, _ *entry) { c.index.Put("", &entry{}) },
		"wrong size":           func(_ *cache, e *entry) { e.data = nil },
		"but the counts":       func(c *cache, _ *entry) { c.index.Delete("a") },
		"evict:":               func(_ *cache, e *entry) { e.Overhead++ },
	} {
		w, err := NewWorker(WorkerConfig{}, StoreFunc(func(_ context.Context, id string) ([]byte, error) { return []byte(id), nil }),
			func(context.Context, int, []Segment) (int, error) { return 0, nil })
		if err == nil {
			_, err = w.Serve(t.Context(), 0, []string{"a"})
		}
		if err != nil {
			t.Fatal(err)
		}
		w.cache.readers.Wait()
		e, _ := w.cache.index.Get("a")
		if damage(w.cache, e); !strings.Contains(fmt.Sprint(w.cache.check()), want) {
			t.Errorf("check() = %v, want %q", w.cache.check(), want)
		}
	}
}
