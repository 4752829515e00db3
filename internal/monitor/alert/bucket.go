package alert

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize/english"

	"genlock/internal/monitor/status"
)

const (
	// behindAfter is the age of a backlog that counts as trouble, though no request fails.
	behindAfter = 15 * time.Minute
	// lossSilence is how long further losses go untold.
	lossSilence = time.Hour
)

// toldOfBucket is what has been told of the uploads.
type toldOfBucket struct {
	trouble bool
	advice  string
	lost    int64
	lostAt  time.Time
}

// reviewBucket tells of trouble that has lasted some time, and of its end once the backlog is small again.
func (n *Notifier) reviewBucket(b *status.Bucket, after time.Duration) {
	if b == nil {
		return
	}
	told, behind := &n.bucket, b.BacklogAge > behindAfter.Seconds()
	switch {
	case !told.trouble && b.ProblemFor > after.Seconds():
		told.trouble = true
		n.send(Message{Event: "bucket_trouble", Text: b.Problem + "; " + status.DescribeBacklog(b)})
	case !told.trouble && behind:
		told.trouble = true
		n.send(Message{Event: "bucket_trouble", Text: "the uploads are behind: " + status.DescribeBacklog(b)})
	case told.trouble && b.Problem == "" && b.BacklogAge < behindAfter.Seconds()/2:
		told.trouble = false
		n.send(Message{Event: "bucket_ok", Text: "the bucket is in order again"})
	}
	if b.Advice != "" && b.Advice != told.advice {
		n.send(Message{Event: "bucket_advice", Text: b.Advice})
	}
	told.advice = b.Advice
	if b.Lost > told.lost && time.Since(told.lostAt) > lossSilence {
		n.send(Message{Event: "footage_lost", Text: fmt.Sprintf("retention has deleted %s that the bucket did not have yet",
			english.Plural(int(b.Lost-told.lost), "segment", ""))})
		told.lost, told.lostAt = b.Lost, time.Now()
	}
}
