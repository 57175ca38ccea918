package column

import (
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Format spells value i, which is not null, in UTF-8 and without loss.
func (v *Vector) Format(i int32) string {
	if !v.Type.IsText() {
		return v.Type.FormatKey(v.Keys[i])
	}
	b := v.Texts[i]
	if v.Type.Kind == WideDecimal {
		return Point(setWide(new(big.Int), b).String(), v.Type.Scale)
	}
	if v.Type.Kind == UUID && len(b) == 16 {
		return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	}
	if text := string(b); utf8.ValidString(text) && !strings.HasPrefix(text, hexPrefix) {
		return text
	}
	return hexPrefix + hex.EncodeToString(b)
}

// FormatKey spells the value that has the given key.
func (t Type) FormatKey(key int64) string {
	switch t.Kind {
	case Bool:
		return strconv.FormatBool(key != 0)
	case Uint64:
		return strconv.FormatUint(uint64(key^math.MinInt64), 10)
	case Float32, Float64:
		f, style := KeyFloat(key), byte('f')
		if size := math.Abs(f); size != 0 && (size < 1e-6 || size >= 1e21) {
			style = 'e'
		}
		return strconv.FormatFloat(f, style, -1, t.floatBits())
	case Date:
		return time.Unix(key*secondsInDay, 0).UTC().Format(time.DateOnly)
	case Time, Timestamp:
		return t.formatMoment(key)
	}
	return Point(strconv.FormatInt(key, 10), t.Scale)
}

func (t Type) formatMoment(key int64) string {
	perSecond := int64(math.Pow10(int(t.Scale)))
	moment := time.Unix(key/perSecond, key%perSecond*(1e9/perSecond)).UTC()
	switch {
	case t.Kind == Time && key >= 0 && key/perSecond < secondsInDay:
		return moment.Format("15:04:05.999999999")
	case t.Local:
		return moment.Format(localLayout)
	}
	return moment.Format(time.RFC3339Nano)
}

// Point puts a decimal point before the last scale digits of an integer.
func Point(integer string, scale uint8) string {
	if scale == 0 {
		return integer
	}
	digits := strings.TrimPrefix(integer, "-")
	sign := integer[:len(integer)-len(digits)]
	digits = strings.Repeat("0", max(0, int(scale)+1-len(digits))) + digits
	point := len(digits) - int(scale)
	return sign + digits[:point] + "." + digits[point:]
}
