package web

import (
	"net/http"
	"strings"

	"github.com/hashindex/hashindex/cluster/object"
)

// judge applies a read's conditions in the order of RFC 9110, section 13.2.2. It
// returns 412, 304, 200 if If-Range rules the Range out, or 0 if all hold.
func judge(header http.Header, info object.Info) int {
	modified := info.Modified.Unix() // dates have whole seconds
	if tags := header["If-Match"]; tags != nil {
		if !listed(tags, info.ETag, false) {
			return http.StatusPreconditionFailed
		}
	} else if since, ok := date(header["If-Unmodified-Since"]); ok && modified > since {
		return http.StatusPreconditionFailed
	}
	if tags := header["If-None-Match"]; tags != nil {
		if listed(tags, info.ETag, true) {
			return http.StatusNotModified
		}
	} else if since, ok := date(header["If-Modified-Since"]); ok && modified <= since {
		return http.StatusNotModified
	}
	if validator := header["If-Range"]; validator != nil && header["Range"] != nil && validator[0] != info.ETag {
		if at, ok := date(validator); !ok || at != modified {
			return http.StatusOK
		}
	}
	return 0
}

// date reads a header that holds one date, as Unix seconds.
func date(lines []string) (int64, bool) {
	if len(lines) != 1 {
		return 0, false
	}
	t, err := http.ParseTime(lines[0])
	return t.Unix(), err == nil
}

// listed reports whether the lines of a header hold * or the strong tag etag. As S3
// does, it also takes a tag without its quotes, which some clients strip.
func listed(lines []string, etag string, weakWillDo bool) bool {
	want := strings.Trim(etag, `"`)
	for _, rest := range lines {
		for {
			if rest = strings.TrimLeft(rest, ", \t"); rest == "" {
				break
			}
			var tag string
			var weak, quoted bool
			rest, weak = strings.CutPrefix(rest, "W/")
			if rest, quoted = strings.CutPrefix(rest, `"`); quoted {
				tag, rest, _ = strings.Cut(rest, `"`)
			} else {
				tag, rest, _ = strings.Cut(rest, ",")
				tag = strings.TrimRight(tag, " \t")
			}
			if (tag == want || tag == "*" && !quoted) && (weakWillDo || !weak) {
				return true
			}
		}
	}
	return false
}
