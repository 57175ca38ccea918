package report

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/dustin/go-humanize"

	"github.com/hashindex/hashindex/internal/units"
)

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }

// figures rounds v to three figures, but keeps all of its whole part.
func figures(v float64) string {
	switch {
	case v >= 1e15:
		return strconv.FormatFloat(v, 'g', 3, 64)
	case v >= 100:
		return count(v)
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func count(v float64) string { return humanize.Comma(int64(math.Round(v))) }

func seconds(v float64) string {
	switch {
	case v == 0 || v >= 0.9995:
		return figures(v) + " s"
	case v >= 0.9995e-3:
		return figures(v*1e3) + " ms"
	}
	return figures(v*1e6) + " µs"
}

func percent(v float64) string { return figures(100*v) + "%" }

func times(v float64) string { return figures(v) + "×" }

func size(v float64) string { return units.Size(v).Approx() }

// fixed returns a format with the same decimals for all, as suits a column.
func fixed(factor float64, decimals int, suffix string) func(float64) string {
	return func(v float64) string { return strconv.FormatFloat(v*factor, 'f', decimals, 64) + suffix }
}

func px(v float64) string { return strconv.FormatFloat(math.Round(v*10)/10, 'f', -1, 64) }

// visible spells out, as Go would, text with characters that a browser would
// hide or obey, such as line ends and changes of direction.
func visible(text string) string {
	if !utf8.ValidString(text) || strings.TrimSpace(text) != text || strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}

// shorten drops the middle of a long text, because keys often differ only at one end.
func shorten(text string, most int) string {
	runes := []rune(text)
	if len(runes) <= most {
		return text
	}
	return string(runes[:most/2]) + "…" + string(runes[len(runes)-most/2:])
}
