package alert_test

import (
	"testing"
	"time"

	"genlock/internal/monitor/status"
)

func TestBucketTroubleAndLosses(t *testing.T) {
	report := func(b status.Bucket) status.Report {
		b.Segments, b.Bytes = 2, 3000
		return status.Report{Bucket: &b}
	}
	const ok = "bucket_ok|||the bucket is in order again"
	watch(t, address, func(_ *testing.T, w *webhook) {
		w.run()
		w.expect(report(status.Bucket{Problem: "away", ProblemFor: 59}))
		w.expect(report(status.Bucket{Problem: "away", ProblemFor: 61, BacklogAge: 70}),
			"bucket_trouble|||away; 2 segments (3.0 kB) to upload, the oldest for 1m10s")
		w.expect(report(status.Bucket{BacklogAge: 800, Advice: "set a rule"}), "bucket_advice|||set a rule")
		w.expect(report(status.Bucket{BacklogAge: 800, Advice: "set a rule"}))
		w.expect(report(status.Bucket{BacklogAge: 10}), ok)
		w.expect(report(status.Bucket{BacklogAge: 901}),
			"bucket_trouble|||the uploads are behind: 2 segments (3.0 kB) to upload, the oldest for 15m1s")
		w.expect(report(status.Bucket{Lost: 1}), ok,
			"footage_lost|||retention has deleted 1 segment that the bucket did not have yet")
		w.expect(report(status.Bucket{Lost: 5}))
		time.Sleep(time.Hour)
		w.expect(report(status.Bucket{Lost: 5}),
			"footage_lost|||retention has deleted 4 segments that the bucket did not have yet")
	})
}
