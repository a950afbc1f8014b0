"""The case study of Qi, Zheng and Xu, repeated from the authors' data."""
