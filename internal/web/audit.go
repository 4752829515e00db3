package web

import (
	"net/http"

	"genlock/internal/storage/audit"
)

const maxEntriesListed = 10_000

func (s *Server) audit(w http.ResponseWriter, r *request) error {
	in, query, actions := r.span(), r.URL.Query(), []string{""}
	for _, action := range audit.Actions {
		actions = append(actions, string(action))
	}
	q := audit.Query{FromUS: in.FromUS, ToUS: in.ToUS, Action: audit.Action(r.choice("action", actions...)),
		User: query.Get("user"), Camera: query.Get("camera"), Words: query.Get("q"),
		Limit: int(r.number("limit", 1000, 1, maxEntriesListed))}
	if r.err != nil {
		return r.err
	}
	found, err := s.Archive.ReadAudit(q)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, found)
}
