package hindsight_test

import (
	"math"
	"os"
	"regexp"
	"strconv"
	"testing"
)

func TestTheDocsPrintEveryAssumption(t *testing.T) {
	read := func(path, pattern string) map[string]float64 {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		units, values := map[string]float64{"": 1, " s": 1, " ms": 1e-3, " ppm": 1e-6}, map[string]float64{}
		for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(text), -1) {
			value, err := strconv.ParseFloat(m[2], 64)
			if m[2] == "time.Second" {
				value, err = 1, nil
			}
			if err != nil {
				t.Fatal(err)
			}
			values[m[1]] = value * units[m[3]]
		}
		return values
	}
	code := read("assumptions.go", `(?m)^\t(\w+) = (\S+)()$`)
	docs := read("../../../docs/design/timing.md", "(?m)^\\| `(\\w+)` \\| ([\\d.e-]+)( s| ms| ppm|) \\|")
	if len(code) == 0 || len(code) != len(docs) {
		t.Errorf("the code has %d, and the docs %d", len(code), len(docs))
	}
	for name, value := range code {
		if math.Abs(docs[name]/value-1) > 1e-9 {
			t.Errorf("%s is %g, and the docs say %g", name, value, docs[name])
		}
	}
}
