package report

import (
	"encoding/csv"
	"fmt"
	"io"
	"strings"

	"genlock/internal/lab"
	"genlock/internal/spreadsheet"
)

// csvFiles gives each file's heading, and the rows of a track, after its camera and kind.
var csvFiles = map[string]struct {
	heading string
	rows    func(*lab.Track) [][]any
}{
	"tracks.csv": {
		"codec ppm ppm_ci95 seconds_per_day nominal_rate_hz measured_rate_hz span_s frames interval_mean_ms " +
			"interval_deviation_ms " +
			"jitter_p50_ms jitter_p99_ms packets_lost gaps encoder_delay_ms reports report_interval_s stamps",
		func(t *lab.Track) [][]any {
			var drift [4]any
			var jitter [2]any
			if t.Drift != nil {
				drift = [4]any{t.PPM, t.CI95, t.SecondsPerDay, t.MeasuredHz}
			}
			if t.Jitter != nil {
				jitter = [2]any{t.Jitter.P50, t.Jitter.P99}
			}
			return [][]any{{
				t.Codec, drift[0], drift[1], drift[2], t.NominalHz, drift[3], t.Span, t.Frames, t.IntervalMS, t.IntervalDeviationMS,
				jitter[0], jitter[1], t.PacketsLost, t.Gaps, t.EncoderDelayMS, t.Reports.Verdict, t.Reports.Interval,
				t.Stamps,
			}}
		},
	},
	"stability.csv": {"tau_s allan_deviation time_deviation_s", func(t *lab.Track) (rows [][]any) {
		for _, d := range t.Stability {
			rows = append(rows, []any{d.Tau, d.Allan, d.Time})
		}
		return rows
	}},
	"delays.csv": {"at_s delay_s envelope_s", func(t *lab.Track) (rows [][]any) {
		for _, p := range t.Series {
			rows = append(rows, []any{p.At, p.Delay, p.Envelope})
		}
		return rows
	}},
}

func cell(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case *float64:
		if v == nil {
			return ""
		}
		return fmt.Sprint(*v)
	case string:
		return spreadsheet.Text(v)
	}
	return fmt.Sprint(value)
}

func writeCSV(out io.Writer, name string, r *lab.Report) error {
	records := [][]string{strings.Fields("camera track " + csvFiles[name].heading)}
	for _, c := range r.Cameras {
		for _, t := range c.Tracks {
			for _, row := range csvFiles[name].rows(t) {
				record := []string{cell(c.Name), t.Kind}
				for _, value := range row {
					record = append(record, cell(value))
				}
				records = append(records, record)
			}
		}
	}
	return csv.NewWriter(out).WriteAll(records)
}
