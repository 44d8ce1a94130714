/** The text of interests/football.rq, for code that is bundled away from that file. */
export const FOOTBALL = `# Football players, their teams and the teams' names: Listing 1.5 of Endris et al., Interest-based RDF Update Propagation.
PREFIX dbo: <http://dbpedia.org/ontology/>
PREFIX foaf: <http://xmlns.com/foaf/0.1/>
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>

CONSTRUCT WHERE {
  ?footballer a dbo:SoccerPlayer .
  ?footballer foaf:name ?name .
  ?footballer dbo:team ?team .
  ?team rdfs:label ?teamName .
}
`;
