package s3api_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cluster/s3api"
)

func TestKeysAsPeopleSaveThem(t *testing.T) {
	for _, text := range []string{
		"a #/+=\nb two", "\ufeffa\t#/+=\r\n\r\n  b   two \r\n\x1a", "# caf\xe9\na #/+= # Ann's\rb\u00a0two\nb two\n",
		"\xff\xfe" + strings.Join(strings.Split("a #/+=\r\nb two", ""), "\x00") + "\x00",
	} {
		keys := readKeys(t, text)
		for id, secret := range map[string]string{"a": "#/+=", "b": "two"} {
			if err := keys.Verify(sign(request("GET", "/data/x"), id, secret)); err != nil {
				t.Errorf("%q: key %s: %v", text, id, err)
			}
		}
	}
}

func TestBadKeysAreNamedButNotShown(t *testing.T) {
	var many strings.Builder
	for i := range 10_001 {
		fmt.Fprintln(&many, i, "hush")
	}
	for text, want := range map[string]string{
		"": "there is none", "# a hush\n": "there is none", "\nhush": "line 2: write two words", "a hush more": "line 1: write two words",
		"a:hush": "two words", "a, hush": "only a space", "a/b hush": "only a space", `a "hush"`: "without quotes",
		"aws_secret_access_key = hush": "two words", "a hush\xe9": "ASCII", "a hush\na other": "line 2: an earlier line",
		"ID SECRET\na hush": "heading", "a " + strings.Repeat("hush", 65): "256 bytes", many.String(): "10000 keys",
	} {
		_, err := s3api.ReadKeys(strings.NewReader(text))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hush") {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}
