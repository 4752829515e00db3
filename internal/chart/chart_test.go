package chart_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/chart"
)

func series(name string, coordinates ...float64) []chart.Series {
	s := chart.Series{Name: name, Dots: true, Line: true}
	for point := range slices.Chunk(coordinates, 2) {
		s.Add(point[0], point[1])
	}
	return []chart.Series{s}
}

// texts draws a chart, and returns what can be read in it.
func texts(t *testing.T, c chart.Chart) (all []string) {
	t.Helper()
	c.Width, c.Height = 400, 230
	svg, err := c.SVG()
	if err != nil || bytes.Contains(svg, []byte("NaN")) {
		t.Fatalf("%v: %s", err, svg)
	}
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return all
		}
		if err != nil {
			t.Fatal(err)
		}
		text, _ := token.(xml.CharData)
		if len(bytes.TrimSpace(text)) > 0 {
			all = append(all, strings.TrimSpace(string(text)))
		}
	}
}

func TestLabels(t *testing.T) {
	east := time.FixedZone("", 2*3600)
	for name, c := range map[string]struct {
		chart chart.Chart
		want  []string
	}{
		"markup is text":   {chart.Chart{X: "a&b", Series: series("<b>", 0, 0, 1, 1)}, []string{"a&b", "<b>"}},
		"a single point":   {chart.Chart{Y: "ppm", Series: series("", 1, 5)}, []string{"ppm", "1"}},
		"no finite point":  {chart.Chart{Y: "y", Series: series("", 1, math.NaN(), math.Inf(1), 1)}, nil},
		"none above zero":  {chart.Chart{Y: "y", Log: true, Series: series("", 1, 0, -1, 1)}, nil},
		"whole decades":    {chart.Chart{Log: true, Series: series("", 20, 0.02, 30, 0)}, []string{"10", "100", "0.01"}},
		"minutes, in zone": {chart.Chart{Zone: east, Series: series("", 0, 0, 120, 1)}, []string{"02:01:00"}},
		"days, in zone":    {chart.Chart{Zone: east, Series: series("", 0, 0, 172800, 1)}, []string{"Jan 2 02:00"}},
	} {
		if c.want == nil {
			c.want = []string{"y: nothing measured"}
		}
		got := texts(t, c.chart)
		for _, want := range c.want {
			if !slices.Contains(got, want) {
				t.Errorf("%s: %q is not among %q", name, want, got)
			}
		}
	}
}
