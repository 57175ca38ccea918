// Package hot uses the maps as a program does, for TestHotPathsAreInlined.
package hot

import "github.com/hashindex/hashindex/cuckoo"

type Point struct{ X, Y int32 }

func GetWord(m *cuckoo.Map[Point, int], key Point) (int, bool) { return m.Get(key) }

func GetString(m *cuckoo.Map[string, int], key string) (int, bool) { return m.Get(key) }

func Count(m *cuckoo.Map[Point, int], key Point) {
	m.Update(key, func(n int, _ bool) int { return n + 1 })
}

func Load(m *cuckoo.ConcurrentMap[Point, int], key Point) (int, bool) { return m.Load(key) }

func LoadString(m *cuckoo.ConcurrentMap[string, int], key string) (int, bool) { return m.Load(key) }
