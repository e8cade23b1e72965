# All fields are doubles, so that numpy can see an array of these as records.
ctypedef struct Cluster:
    double size
    double opposed  # members with a negative loading, which are never the majority
    double mean, spread  # of the normal prior on the loadings' sizes; `spread` is a variance
    double n_obs  # independent observations that a member with every row would have
    double gain  # in log-likelihood for each of them, over that of independent series
    double ridge_gain  # the same with the ridge added, by which rival clusters are compared
    double cost  # of the loadings, in log-probability
