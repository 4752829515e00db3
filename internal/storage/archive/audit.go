package archive

import (
	"errors"
	"time"

	"genlock/internal/storage/audit"
	"genlock/internal/wait"
)

const (
	// auditWait is how long an action waits for its entry to be stored. A disk that has stalled must not stop logins.
	auditWait = time.Second
	// maxAuditsWaiting bounds the entries that wait for such a disk.
	maxAuditsWaiting = 256
)

// Audit adds an entry to the audit log. One that cannot be stored goes to the program's own log.
func (a *Archive) Audit(e audit.Entry) {
	e.AtUS = time.Now().UnixMicro()
	stored := make(chan struct{})
	go func() {
		defer close(stored)
		defer a.auditsWaiting.Add(-1)
		err := errors.New("the disk has stalled")
		if a.auditsWaiting.Add(1) <= maxAuditsWaiting {
			err = a.appendAudit(e)
		}
		if err != nil {
			a.log.Warn("this is not in the audit log", "action", e.Action, "user", e.User, "from", e.From,
				"cameras", e.Cameras, "text", e.Text, "sha256", e.SHA256, "cause", err)
		}
	}()
	wait.Closed(stored, auditWait)
}

func (a *Archive) appendAudit(e audit.Entry) error {
	adopt, err := a.Marks().adopter()
	if err != nil {
		return err
	}
	return audit.Append(a.Dir, e, adopt)
}

// AuditWatching logs that someone watches a camera, once for each sitting.
func (a *Archive) AuditWatching(by audit.Actor, camera, how string) {
	if a.sittings.Begins(by, camera, time.Now()) {
		a.Audit(audit.Entry{Action: audit.Watch, Actor: by, Cameras: []string{camera}, Text: how})
	}
}

// ReadAudit searches the audit log.
func (a *Archive) ReadAudit(q audit.Query) (audit.Found, error) {
	if err := checkDisk(a.Dir); err != nil {
		return audit.Found{}, err
	}
	return audit.Read(a.Dir, q)
}
