package alert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"genlock/internal/monitor/status"
	"genlock/internal/wait"
)

// isWell reports whether all footage is being kept.
func isWell(r status.Report, after time.Duration) bool {
	failing := func(s status.Stream) bool {
		return s.Stopped(after) || s.Undecodable != "" || s.Wanted() && s.Frames == 0
	}
	unrecorded := func(u status.Unrecorded) bool { return u.For > after.Seconds() }
	return r.DiskProblem == "" && !slices.ContainsFunc(r.Streams, failing) &&
		(r.Bucket == nil || r.Bucket.ProblemFor <= after.Seconds() && r.Bucket.BacklogAge <= behindAfter.Seconds()) &&
		(r.Cluster == nil || !slices.ContainsFunc(r.Cluster.Unrecorded, unrecorded))
}

// beat calls the heartbeat while all is well. It logs a failure once, until a call has succeeded again.
func (n *Notifier) beat(ctx context.Context, report func() status.Report) {
	var last time.Time
	for failing := false; wait.Sleep(ctx, time.Second); {
		s := n.settings()
		due := time.Since(last) >= cmp.Or(s.HeartbeatInterval, time.Minute)
		if s.Heartbeat == "" || !due || !isWell(report(), s.DownAfter) {
			continue
		}
		last = time.Now()
		_, err := call(ctx, http.MethodGet, s.Heartbeat.Reveal(), nil)
		if err != nil && !failing && ctx.Err() == nil {
			n.log.Warn("the heartbeat failed", "cause", err)
		}
		failing = err != nil
	}
}

// Test posts a test alert and calls the heartbeat, as far as they are set. It returns which have answered.
func Test(ctx context.Context, s Settings) (reached []string, failed error) {
	note := func(name string, err error) {
		if err == nil {
			reached = append(reached, name)
		} else {
			failed = errors.Join(failed, fmt.Errorf("the %s failed: %w", name, err))
		}
	}
	if s.Webhook != "" {
		_, err := post(ctx, s.Webhook.Reveal(), Message{Event: "test", Text: "This is a test of genlock's alerts."}.stamped())
		note("webhook", err)
	}
	if s.Heartbeat != "" {
		_, err := call(ctx, http.MethodGet, s.Heartbeat.Reveal(), nil)
		note("heartbeat", err)
	}
	if reached == nil && failed == nil {
		failed = errors.New("[alerts] has no webhook and no heartbeat")
	}
	return reached, failed
}
