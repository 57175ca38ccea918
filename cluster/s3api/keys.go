package s3api

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"sync/atomic"

	"github.com/hashindex/hashindex/internal/textio"
)

// Keys are the access keys that clients may sign with. They are safe for
// concurrent use. The zero value accepts no signature.
type Keys struct{ byID map[string]*accessKey }

type accessKey struct {
	secret string
	last   atomic.Pointer[signingKey] // of the latest signature that was right
}

const (
	maxKeys      = 10_000
	maxKeyLength = 256 // of an id, and of a secret
)

// ReadKeys reads lines of "ID SECRET". It skips blank lines, and comments from a #
// that begins a line or follows the secret. An error names the line, and never
// repeats what is on it.
func ReadKeys(r io.Reader) (*Keys, error) {
	lines, err := textio.Open(r, textio.Options{Lenient: true}) // a comment may be in any code page
	if err != nil {
		return nil, fmt.Errorf("s3api: access keys: %w", err)
	}
	keys := &Keys{byID: map[string]*accessKey{}}
	for lines.Scan() {
		if err := keys.add(string(textio.Trim(lines.Bytes()))); err != nil {
			return nil, fmt.Errorf("s3api: access keys: line %d: %w", lines.Number(), err)
		}
	}
	if err := lines.Err(); err != nil {
		return nil, fmt.Errorf("s3api: access keys: %w", err)
	}
	if len(keys.byID) == 0 {
		return nil, errors.New("s3api: access keys: there is none; write lines of ID SECRET")
	}
	return keys, nil
}

func (k *Keys) add(line string) error {
	words := strings.Fields(line)
	for i, word := range words {
		if i != 1 && word[0] == '#' { // in second place it is a secret
			words = words[:i]
			break
		}
	}
	if len(words) == 0 {
		return nil
	}
	if len(words) != 2 {
		return fmt.Errorf("write two words, ID SECRET, and not %d", len(words))
	}
	id, secret := words[0], words[1]
	switch old := k.byID[id]; {
	case len(id) > maxKeyLength || len(secret) > maxKeyLength:
		return fmt.Errorf("an id or a secret may have at most %d bytes", maxKeyLength)
	case strings.ContainsFunc(id+secret, func(r rune) bool { return r <= ' ' || r > '~' }):
		return errors.New("an id and a secret must be printable ASCII")
	case strings.ContainsAny(id, `/,;:="'`):
		return errors.New(`an id may hold none of / , ; : = " '; write ID SECRET, with only a space between them`)
	case strings.ContainsRune(`"'`, rune(secret[0])) && secret[0] == secret[len(secret)-1]:
		return errors.New("write the secret without quotes")
	case id == "ID" && secret == "SECRET":
		return errors.New("this is a heading, which anyone could sign with; begin it with #")
	case old != nil && old.secret != secret:
		return errors.New("an earlier line gives this id another secret")
	case old == nil && len(k.byID) == maxKeys:
		return fmt.Errorf("the limit is %d keys", maxKeys)
	}
	k.byID[id] = &accessKey{secret: secret}
	return nil
}
