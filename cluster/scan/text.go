package scan

import (
	"regexp"
	"strings"
)

var (
	filterText = regexp.MustCompile(`(?s)^\s*((?:\w+\.)*(?:` + quotedText + `)(?:\.(?:` + quotedText + `))*|[^<>=!\s][^<>=!]*?)` +
		`\s*([<>]=?|=)\s*(?:(` + quotedText + `)|([^<>='"\s][^<>=]*?))\s*$`)
	curlyText     = regexp.MustCompile(`(?s)^[“„‘].*[”“’]$`)
	aggregateText = regexp.MustCompile(`(?is)^\s*(count|sum|min|max|avg)\s*\(\s*(\S.*?)\s*\)\s*$`)
	orderText     = regexp.MustCompile(`(?is)^\s*(\S.*?)(?:\s+(asc|desc))?\s*$`)
)

// ParseFilter reads text such as "price >= 9.5" or "city = 'New York'". Quotes
// (single, double or back) are needed around a value that is empty, has spaces at
// its ends, begins with a quote, or holds one of <, > and =. Within them, two
// quotes stand for one. A column keeps any quotes around its name, as in a [Query].
func ParseFilter(text string) (Filter, error) {
	parts := filterText.FindStringSubmatch(text)
	if parts == nil {
		return Filter{}, invalidf("the filter %.80q is not one column, then =, <, <=, > or >=, then one value", text)
	}
	if curlyText.MatchString(parts[4]) {
		return Filter{}, invalidf("the value %.80q is in curly quotes; put straight ones in their place, or around them", parts[4])
	}
	if parts[3] != "" {
		parts[4] = unquote(parts[3])
	}
	return Filter{parts[1], Op(parts[2]), Literal(parts[4])}, nil
}

// ParseAggregate reads text such as "sum(price)" or "count(*)".
func ParseAggregate(text string) (Aggregate, error) {
	parts := aggregateText.FindStringSubmatch(text)
	if parts == nil {
		return Aggregate{}, invalidf("%.80q is not count, sum, min, max or avg, with a column in parentheses", text)
	}
	if parts[2] == "*" {
		parts[2] = ""
	}
	a := Aggregate{Func(strings.ToLower(parts[1])), parts[2]}
	if err := a.check(); err != nil {
		return Aggregate{}, err
	}
	return a, nil
}

// ParseOrder reads text such as "price" or "price desc".
func ParseOrder(text string) (Order, error) {
	parts := orderText.FindStringSubmatch(text)
	if parts == nil {
		return Order{}, invalidf("a sort key needs a column")
	}
	return Order{parts[1], strings.EqualFold(parts[2], "desc")}, nil
}

// String returns the aggregate's heading in a result: "sum(price)", "count(*)".
func (a Aggregate) String() string {
	if a.Column == "" {
		return string(a.Func) + "(*)"
	}
	return string(a.Func) + "(" + a.Column + ")"
}
