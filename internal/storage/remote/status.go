package remote

import (
	"context"
	"sync"
	"time"

	"genlock/internal/storage/index"
	"genlock/internal/wait"
)

// Status is how a recorder's uploads are going. Its counts start with the recorder.
type Status struct {
	index.Backlog
	// BacklogAge is the time since the oldest waiting segment ended, in seconds.
	BacklogAge    float64 `json:"backlog_age_s"`
	Uploaded      int64   `json:"uploaded_segments"`
	UploadedBytes int64   `json:"uploaded_bytes"`
	// Lost counts the segments that retention deleted while they waited.
	Lost int64 `json:"lost_segments"`
	// Problem is why something cannot be done, if so, and ProblemFor how many seconds there has been one.
	Problem    string  `json:"problem,omitempty"`
	ProblemFor float64 `json:"problem_for_s,omitempty"`
	// Advice names a setting of the bucket that should be changed, though the uploads work.
	Advice string `json:"advice,omitempty"`
}

type tally struct {
	mu           sync.Mutex
	status       Status
	problemSince time.Time
	logged       time.Time
}

func (t *tally) change(do func(*Status)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	do(&t.status)
}

func (t *tally) noteSent(bytes int64) {
	t.change(func(s *Status) { s.Uploaded, s.UploadedBytes = s.Uploaded+1, s.UploadedBytes+bytes })
}

// NoteLost counts a segment that was deleted before it was uploaded.
func (u *Uploader) NoteLost() { u.tally.change(func(s *Status) { s.Lost++ }) }

// Status does not block. Its backlog is a few seconds old.
func (u *Uploader) Status() (now Status) {
	u.tally.change(func(s *Status) {
		if now = *s; s.Problem != "" {
			now.ProblemFor = time.Since(u.tally.problemSince).Seconds()
		}
	})
	if now.OldestUS != 0 {
		now.BacklogAge = max(0, time.Since(time.UnixMicro(now.OldestUS)).Seconds())
	}
	return now
}

// report notes the present problem, or that there is none. One whose text keeps changing is logged once a minute.
func (u *Uploader) report(err error) {
	t, text, tell := &u.tally, "", false
	if err != nil {
		text = err.Error()
	}
	t.change(func(s *Status) {
		if s.Problem == "" {
			t.problemSince = time.Now()
		}
		tell = text != s.Problem && (text == "" || s.Problem == "" || time.Since(t.logged) > time.Minute)
		if s.Problem = text; tell {
			t.logged = time.Now()
		}
	})
	if tell && err == nil {
		u.log.Info("the bucket is in order again")
	} else if tell {
		u.log.Error("trouble with the bucket", "cause", err)
	}
}

// advise notes what should be changed in the bucket's settings, and logs it once.
func (u *Uploader) advise(advice string) {
	u.tally.change(func(s *Status) {
		if advice != "" && advice != s.Advice {
			u.log.Warn(advice)
		}
		s.Advice = advice
	})
}

// keepCounting adds up the backlog apart from the uploads, which may hang. It takes at most 1% of the time.
func (u *Uploader) keepCounting(ctx context.Context) {
	for ctx.Err() == nil {
		start := time.Now()
		if backlog, err := ask(ctx, u.Bucket, (*index.Index).Backlog); err == nil { // the maintainer reports any error
			u.tally.change(func(s *Status) { s.Backlog = backlog })
		}
		wait.Sleep(ctx, min(max(time.Second, 100*time.Since(start)), time.Minute))
	}
}
