package remap

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/workload"
	"github.com/hashindex/hashindex/internal/textio"
)

// Limits on a list of keys.
const (
	MaxKeys     = 10_000_000 // distinct
	MaxKeyBytes = 1 << 30    // in all
)

// Keys is a list of distinct keys. It holds no pointer for each, so that it
// costs the garbage collector nothing.
type Keys struct {
	text string
	ends []uint32
}

// Len returns the number of keys.
func (k Keys) Len() int { return len(k.ends) }

// At returns key i.
func (k Keys) At(i int) string {
	if i == 0 {
		return k.text[:k.ends[0]]
	}
	return k.text[k.ends[i-1]:k.ends[i]]
}

// MadeUpKeys returns the keys key-0 to key-(n-1), for n up to MaxKeys.
func MadeUpKeys(n int) Keys {
	var text []byte
	ends := make([]uint32, n)
	for i := range ends {
		text = strconv.AppendInt(append(text, "key-"...), int64(i), 10)
		ends[i] = uint32(len(text))
	}
	return Keys{string(text), ends}
}

// A keyCollector gathers distinct keys. Its zero value is ready.
type keyCollector struct {
	text []byte
	ends []uint32
	seen map[xxh3.Uint128]struct{}
}

// add adds a key, unless it is there already. It fails past the limits.
func (c *keyCollector) add(key []byte) error {
	hash := xxh3.Hash128(key)
	if _, seen := c.seen[hash]; seen {
		return nil
	}
	if len(c.ends) == MaxKeys || len(key) > MaxKeyBytes-len(c.text) {
		return fmt.Errorf("the keys pass the limit of %d, or of %d GiB; use a sample", MaxKeys, MaxKeyBytes>>30)
	}
	if c.seen == nil {
		c.seen = map[xxh3.Uint128]struct{}{}
	}
	c.seen[hash] = struct{}{}
	c.text = append(c.text, key...)
	c.ends = append(c.ends, uint32(len(c.text)))
	return nil
}

// keys returns the keys, in the order in which they first came.
func (c *keyCollector) keys() Keys { return Keys{string(c.text), c.ends} }

// tableStart matches a first line that is JSON, or a header with a key column.
var tableStart = regexp.MustCompile(`(?i)^[{\[]\s*["{]|^[{\[]$|^"?key"?\s*[,;\t]|[,;\t]\s*"?key"?\s*([,;\t]|$)`)

// ReadKeys reads one key a line. Blank lines and the blanks around a key are
// dropped, and a key that is repeated counts once. There are no comments, since
// a key may be any text. Errors name the line, but not the file.
func ReadKeys(r io.Reader, encoding string) (Keys, error) {
	lines, err := textio.Open(r, textio.Options{Encoding: encoding})
	if err != nil {
		return Keys{}, err
	}
	var keys keyCollector
	for lines.Scan() {
		key := textio.Trim(lines.Bytes())
		if len(key) == 0 {
			continue
		}
		if len(keys.ends) == 0 && tableStart.Match(key) {
			return Keys{}, fmt.Errorf("line %d: %.60q starts a table, not a list of keys; give the file as --trace", lines.Number(), key)
		}
		if err := keys.add(key); err != nil {
			return Keys{}, fmt.Errorf("line %d: %w", lines.Number(), err)
		}
	}
	if err := lines.Err(); err != nil {
		return Keys{}, err
	}
	if len(keys.ends) == 0 {
		return Keys{}, errors.New("it lists no keys")
	}
	return keys.keys(), nil
}

// ReadTraceKeys returns the distinct keys of a trace, and the warnings of its reader.
func ReadTraceKeys(r io.Reader, cfg workload.TraceConfig) (Keys, []string, error) {
	cfg.Size, cfg.Time = "none", "none"
	trace, err := workload.Read(r, cfg)
	if err != nil {
		return Keys{}, nil, err
	}
	var keys keyCollector
	for _, segment := range trace.Segments() {
		if err = keys.add([]byte(segment.ID)); err != nil {
			break
		}
	}
	return keys.keys(), trace.Warnings(), errors.Join(err, trace.Close())
}
