package s3api_test

import (
	"encoding/xml"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

type listing struct {
	IsTruncated                       bool
	KeyCount, MaxKeys                 int
	NextMarker, NextContinuationToken string
	Keys                              []string `xml:"Contents>Key"`
	Prefixes                          []string `xml:"CommonPrefixes>Prefix"`
}

func (b *bucket) list(query string) (l listing) {
	b.t.Helper()
	w := b.do("GET", "/data/?"+query)
	if err := xml.Unmarshal(w.Body.Bytes(), &l); err != nil || w.Code != 200 {
		b.t.Fatalf("%s: %d %s: %v", query, w.Code, w.Body, err)
	}
	return l
}

// listAll pages through a listing as a client would, and returns its entries.
func (b *bucket) listAll(query url.Values, limit int) (entries []string) {
	decode := func(text string) string {
		if query.Get("encoding-type") == "url" {
			text, _ = url.QueryUnescape(text) // "" if it fails, which no key is
		}
		return text
	}
	query.Set("max-keys", strconv.Itoa(limit))
	for {
		l, v2 := b.list(query.Encode()), query.Get("list-type") == "2"
		page := slices.Concat(l.Keys, l.Prefixes)
		if len(page) > limit || v2 && l.KeyCount != len(page) {
			b.t.Errorf("%v: %+v", query, l)
		}
		for i := range page {
			page[i] = decode(page[i])
		}
		if entries = append(entries, slices.Sorted(slices.Values(page))...); !l.IsTruncated {
			return entries
		}
		query.Set("continuation-token", l.NextContinuationToken)
		query.Set("marker", decode(l.NextMarker))
	}
}

func TestListingsAgreeWithASortedList(t *testing.T) {
	keys := []string{"a b", "a+b", "a%20b", "a-b", "a.b/c", "a/b/c", "a/b/d", "a/c", "a0", `<k>&amp;"']]>`, "line\r\n\tend", "é/世", " "}
	b := newBucket(t, keys...)
	slices.Sort(keys)
	for _, key := range keys {
		b.want(200, key, "/data/"+url.PathEscape(key))
	}
	testkit.Check(t, 200, prop.ForAll(func(prefix, delimiter, start, version, encoding string, limit int) string {
		var want []string
		for _, key := range keys {
			rest, within := strings.CutPrefix(key, prefix)
			if group, _, grouped := strings.Cut(rest, delimiter); grouped && delimiter != "" {
				key = prefix + group + delimiter
			}
			if within && key > start {
				want = append(want, key)
			}
		}
		return cmp.Diff(slices.Compact(want), b.listAll(url.Values{
			"prefix": {prefix}, "delimiter": {delimiter}, "marker": {start}, "start-after": {start},
			"list-type": {version}, "encoding-type": {encoding},
		}, limit))
	}, gen.OneConstOf("", "", "a", "a/", "a/b", "a+", "é", "../", "/", "none/"), gen.OneConstOf("", "/", "b", " "),
		gen.OneConstOf("", "", "a+b", "a/", "a/b/c"), gen.OneConstOf("", "2"), gen.OneConstOf("", "url"), gen.IntRange(1, 14)))
}

func TestListingParameters(t *testing.T) {
	b := newBucket(t, "a", "b\x01")
	for query, want := range map[string]listing{
		"list-type=2&max-keys=0":                            {},
		"prefix=a&max-keys=99999999999999999999":            {MaxKeys: 1000, Keys: []string{"a"}},
		"list-type=2&continuation-token=&encoding-type=url": {KeyCount: 2, MaxKeys: 1000, Keys: []string{"a", "b%01"}},
	} {
		if diff := cmp.Diff(want, b.list(query)); diff != "" {
			t.Errorf("%s: %s", query, diff)
		}
	}
	for _, query := range []string{"max-keys=-1", "max-keys=ten", "list-type=3", "encoding-type=hex", "list-type=2&continuation-token=YQ", "prefix=%ff"} {
		b.want(400, "InvalidArgument", "/data?"+query+"&prefix=a")
	}
	if w := b.do("GET", "/data"); w.Code != 400 || !strings.Contains(w.Body.String(), "encoding-type=url") {
		t.Errorf("a key that XML cannot hold: %d %s", w.Code, w.Body)
	}
}
