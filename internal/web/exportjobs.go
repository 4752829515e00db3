package web

import (
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
)

// exportJobs are the exports that are running.
type exportJobs struct {
	mu  sync.Mutex
	all []*exportJob
}

// exportJob has a name that its client has chosen, to ask for its progress by.
type exportJob struct {
	user, name string
	progress   atomic.Pointer[exportProgress]
}

type exportProgress struct {
	Stage string  `json:"stage"`
	Done  float64 `json:"done"`
}

func (j *exportJob) advance(stage string, done float64) {
	j.progress.Store(&exportProgress{stage, done})
}

// begin returns nil if there are as many as there may be.
func (e *exportJobs) begin(user, name string) *exportJob {
	e.mu.Lock()
	defer e.mu.Unlock()
	if len(e.all) == maxExports {
		return nil
	}
	job := &exportJob{user: user, name: name}
	e.all = append(e.all, job)
	return job
}

func (e *exportJobs) end(job *exportJob) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.all = slices.DeleteFunc(e.all, func(other *exportJob) bool { return other == job })
}

func (e *exportJobs) progress(user, name string) exportProgress {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, job := range e.all {
		if p := job.progress.Load(); p != nil && job.user == user && job.name == name {
			return *p
		}
	}
	return exportProgress{}
}

func (s *Server) exportProgress(w http.ResponseWriter, r *request) error {
	return reply(w, http.StatusOK, s.exports.progress(r.who.Name, r.URL.Query().Get("job")))
}
