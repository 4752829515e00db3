package methods_test

import (
	"math"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/methods"
)

const (
	ms    = time.Millisecond
	delay = 50 * ms
)

// feed gives five minutes of a camera whose clock is fast, and whose RTP time wraps. Every other frame is held up.
func feed(c *methods.Comparison, start model.UST, ppm float64, reports bool) {
	c.Connect(90000)
	for i := range 3001 {
		rtp := uint32(math.MaxUint32-100_000) + uint32(9000*i)
		captured := start.Add(time.Duration(float64(i) * 1e8 / (1 + ppm/1e6)))
		if reports && i%100 == 50 {
			c.Report(model.SenderReport{RTP: rtp, NTP: 1}, captured)
		}
		c.Add(methods.Frame{RTP: rtp, Arrival: captured.Add(delay + time.Duration(i%2)*20*ms),
			Stamped: captured.Add(ms), Against: captured})
	}
	c.Flush()
}

func expect(t *testing.T, c *methods.Comparison, method int, count int64, least, most time.Duration) {
	t.Helper()
	e := &c.Errors[method]
	if e.Count != count || (e.Min-least).Abs() > ms/10 || (e.Max-most).Abs() > ms/10 {
		t.Errorf("%s: %d errors from %v to %v, want %d from %v to %v", methods.Names[method], e.Count, e.Min, e.Max,
			count, least, most)
	}
}

func TestEachMethodHasItsKnownError(t *testing.T) {
	var c methods.Comparison
	feed(&c, 1e12, 100, true)
	// 100 ppm is 30 ms in five minutes, 6 ms in a segment and 1 ms between reports.
	expect(t, &c, methods.Nominal, 3001, delay, delay+30*ms)
	expect(t, &c, methods.Arrival, 3001, delay, delay+20*ms)
	expect(t, &c, methods.LatestReport, 2951, 0, ms)
	expect(t, &c, methods.LeastDelayed, 3001, delay-6*ms, delay)
	expect(t, &c, methods.Genlock, 3001, ms, ms)
}

func TestNewConnectionStartsOverAndKeepsTheErrors(t *testing.T) {
	var c methods.Comparison
	feed(&c, 1e12, 0, true)
	feed(&c, 5e12, 0, false)
	expect(t, &c, methods.Nominal, 6002, delay, delay)
	expect(t, &c, methods.LeastDelayed, 6002, delay, delay)
	expect(t, &c, methods.LatestReport, 2951, 0, 0)
}
